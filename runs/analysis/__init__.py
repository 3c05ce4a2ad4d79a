"""From the stored records to tables of means, intervals and verdicts."""
