"""A module for each tool that is measured."""
