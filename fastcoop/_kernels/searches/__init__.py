"""The searches that are built on the method, with a folder for each subject."""
