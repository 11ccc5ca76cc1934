import gc

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000, 20, 20)  # each full collection walks all of torch and Numba
