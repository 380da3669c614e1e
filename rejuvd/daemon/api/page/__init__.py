"""The status page: static files that draw it in the browser, and the data that they ask for."""
