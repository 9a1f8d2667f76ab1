// The search takes a leading dash to mean "without this word", but here it begins the name of an option.
document.querySelector("[data-md-component=search-query]").addEventListener("input", ({ target }) => {
  const plain = target.value.replace(/(^|\s)[-–]+(?=\w)/g, "$1");
  if (plain !== target.value) target.value = plain;
}, true);
