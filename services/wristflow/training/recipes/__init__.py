"""One module for each way to make a model; `registry` names them."""
