"""The output directory: the history, checkpoints, and ParaView's series."""
