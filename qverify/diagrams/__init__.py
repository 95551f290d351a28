"""Decision diagrams: functions of many bits, held in room that grows with their structure."""
