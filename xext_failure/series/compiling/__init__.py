"""What keeps the wait for the compiler short: the cache on disk, less work, and several processes."""
