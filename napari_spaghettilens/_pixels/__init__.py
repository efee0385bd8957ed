"""The panel's section on fitting the pixels."""
