"""What every part of the plugin works through: background jobs, our layers and keys."""
