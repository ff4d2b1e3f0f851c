"""What an element can reflect, and how often it may switch."""
