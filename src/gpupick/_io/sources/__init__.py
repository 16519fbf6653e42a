"""From whatever a user hands over to pieces."""
