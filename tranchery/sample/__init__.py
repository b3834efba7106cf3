"""The bundled sample: the papers' quotes on synthetic stand-in pools, and a generator of synthetic markets."""
