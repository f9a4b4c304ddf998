"""Charts and maps, drawn as inline SVG."""
