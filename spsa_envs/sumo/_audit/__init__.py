"""Checks SUMO's log of signal states against each light's own program.

It shares no code with the control of the lights, so that one mistake cannot hide in both. It reads the foes with
sumolib and the programs from the user's files, and measures the program and the log in the same way.
"""
