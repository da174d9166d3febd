"""From the layers that a user chose to a scene that a method can map."""
