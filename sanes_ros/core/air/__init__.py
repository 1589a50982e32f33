"""The air in a building: its flow, estimated from an anemometer, and the gas that it carries."""
