"""The market model in a run: its settings, its fit, its alarm before simulating and its appraisal after."""
