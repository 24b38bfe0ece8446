// The index splits "Taylor–Hood" at its dash, but the search splits a query only at a hyphen.
if (location.search.includes("%E2%80%93")) {
  history.replaceState(null, "", location.search.replaceAll("%E2%80%93", "-"));
}
