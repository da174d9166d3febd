"""What runs a method: the scene, its survey and its tiles. It knows no method by name."""
