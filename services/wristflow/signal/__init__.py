"""Raw samples to epochs: units, resampling, counts, wear."""
