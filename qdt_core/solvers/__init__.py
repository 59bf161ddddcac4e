"""Ways to minimise a problem's objective. `plan` chooses among them. They know nothing of files or plots."""
