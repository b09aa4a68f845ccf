"""The archive: a folder for deposit, from which the results can be made again."""
