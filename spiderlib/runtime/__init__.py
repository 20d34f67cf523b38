"""The machine that the code runs on: compiling, memory, processes, files and progress."""
