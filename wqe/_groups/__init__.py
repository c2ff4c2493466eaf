"""What a fit learns for each group: its keys, and statistics that lean on its parent's."""
