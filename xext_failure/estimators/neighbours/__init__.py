"""What a cell lends its neighbours under `radius=`, and how much of it they take."""
