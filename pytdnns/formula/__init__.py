"""Formulas from case files. They are parsed here and never reach `eval`, so they cannot run code."""

from .formula import Formula

__all__ = ["Formula"]
