"""The graph, messages, transforms and launch plans. Nothing here imports rclpy."""
