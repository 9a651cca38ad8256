"""Motion models: how the state moves between measurements."""
