"""What a unit of a study is, what each row counts for, and which relabellings are allowed."""
