"""Why a case has no plan, what would give it one, and what holds a plan back."""
