"""From measured landings to the probability of an incident per runway, airport and fleet."""
