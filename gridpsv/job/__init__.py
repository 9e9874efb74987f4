"""Jobs, from a TOML file or from keywords: reads their inputs and hands a plan to the engines."""
