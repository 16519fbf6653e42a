"""From picks to a catalogue of events."""
