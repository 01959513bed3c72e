"""Pool rows, add them up, and measure what forecasts do on them."""
