"""These utilities know nothing of tomography. They cover checks, atomic writes, matrix algebra and progress bars."""
