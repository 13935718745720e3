"""Decides which option strikes an exchange must list tomorrow."""

from strikelister.moved import keep_old_paths

keep_old_paths()
