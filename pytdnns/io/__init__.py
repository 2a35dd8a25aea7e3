"""Case files in; history, ParaView series and checkpoints out."""
