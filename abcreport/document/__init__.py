"""Tables, reports, number styles and their writers. Nothing here knows statistics."""
