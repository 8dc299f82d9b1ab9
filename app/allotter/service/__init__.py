"""What the routes do: joins the decision code to the store."""
