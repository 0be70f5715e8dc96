"""The second dock, with the table and the plots: `explorer.Explorer`."""
