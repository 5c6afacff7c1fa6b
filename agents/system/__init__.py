"""What is asked of the operating system: users' files and code, atomic writes and worker processes."""
