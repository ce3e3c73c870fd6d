"""What each file format needs beyond xarray: speed, and checks that its library does not make."""
