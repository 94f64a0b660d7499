"""Looking after a running station: its instruments, its disk, and its health as others see it."""
