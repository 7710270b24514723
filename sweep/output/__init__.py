"""What people read: tables, progress and notes."""
