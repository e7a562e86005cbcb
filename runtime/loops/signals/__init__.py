"""What a loop knows of its pv and its output, and which readings it believes."""
