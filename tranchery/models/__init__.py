"""Portfolio credit models, all behind `tranchery.models.protocol.Model`."""
