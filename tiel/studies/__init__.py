"""The study of Rasolofoson, Grieshaber and Reddy, as commands."""
