"""When a number starts and ends, and whether speech or keys have the floor."""
