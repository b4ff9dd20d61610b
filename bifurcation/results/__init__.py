"""What all results share: comparing, printing, tables and exports."""
