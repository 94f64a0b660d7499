"""From C/Q and measured concentrations to emission rates, with intervals and flags."""
