"""Decides which option strikes an exchange must list tomorrow."""
