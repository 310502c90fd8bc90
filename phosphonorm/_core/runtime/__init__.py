"""Threads, compiling, progress, memory, clean-up and messages."""
