"""Work that runs beside the tick, so that nothing slow ever delays a sample."""
