"""Work on many subjects: finding their files, and running on many cores or on a cluster."""
