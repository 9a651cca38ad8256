"""The true equations of motion and their integration."""
