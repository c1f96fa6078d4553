"""The step that counts starts, idling, high load and swings."""
