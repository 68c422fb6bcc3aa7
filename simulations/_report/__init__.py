"""Tables, figures and ``report.html`` from a stored run. It knows no measure by name."""
