"""Read the time column in any of its forms, and put one stack's rows on one clock."""
