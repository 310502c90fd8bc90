"""The methods, options and presets, each declared once."""
