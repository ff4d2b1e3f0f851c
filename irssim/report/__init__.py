"""Tables, figures and the comparison page, made from results alone."""
