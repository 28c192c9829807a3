"""Find and grade stenoses and widenings."""
