"""The ask/tell core and the methods that it drives."""
