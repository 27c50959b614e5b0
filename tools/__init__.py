"""Builds the book. Run these modules from the repository's root, or through make."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
