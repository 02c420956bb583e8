"""The steps of the Snakemake workflow. They are not a public interface."""
