"""What runs beside the devices and the dashboards: publishing, subscribing, simulating."""
