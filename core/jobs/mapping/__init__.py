"""The main job: a fine map for one coarse date."""
