// The few things that the staff's pages cannot do without a script. Everything else is a plain form or link.
"use strict";

const POLL_MILLISECONDS = 700;

// Ask for a passkey before a form is sent, and put the browser's answer in the form.
async function sendWithPasskey(form) {
  const failure = form.querySelector("[data-failure]");
  const button = form.querySelector("button");
  failure.hidden = true;
  button.disabled = true;
  try {
    let credential;
    if (form.dataset.sign) {
      const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(JSON.parse(form.dataset.sign));
      credential = await navigator.credentials.get({ publicKey });
    } else {
      const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON(JSON.parse(form.dataset.createPasskey));
      credential = await navigator.credentials.create({ publicKey });
    }
    form.querySelector("[data-answer]").value = JSON.stringify(credential);
    markAsSent(form);
    form.submit();
  } catch {
    failure.hidden = false;
  }
  button.disabled = false;
}

function markAsSent(form) {
  // A form that downloads a file leaves the page as it is, so it may be sent again.
  if (form.method === "post" && !("repeatable" in form.dataset)) form.setAttribute("aria-busy", "true");
}

// Refuse files that are over the limit now, and not after they have been sent.
function hasTooLargeFiles(form) {
  const input = form.querySelector("[data-most-bytes]");
  if (!input) return false;
  const size = [...input.files].reduce((sum, file) => sum + file.size, 0);
  const isTooLarge = size > Number(input.dataset.mostBytes);
  form.querySelector("[data-too-large]").hidden = !isTooLarge;
  if (isTooLarge) input.focus();
  return isTooLarge;
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.hasAttribute("aria-busy") || hasTooLargeFiles(form)) {
    event.preventDefault();
  } else if (form.dataset.sign || form.dataset.createPasskey) {
    event.preventDefault();
    sendWithPasskey(form);
  } else {
    markAsSent(form);
  }
});

// Ask before leaving a page that has text which was typed, and is not in the form that is being sent.
window.addEventListener("beforeunload", (event) => {
  const unsent = document.querySelectorAll("form:not([aria-busy]) textarea");
  if ([...unsent].some((field) => field.value.trim() !== field.defaultValue.trim())) event.preventDefault();
});

// The Back button can bring a page back as it was left.
window.addEventListener("pageshow", () => {
  for (const form of document.forms) form.removeAttribute("aria-busy");
});

// Keep a page of progress up to date. When the job has finished, the same address shows its outcome.
async function followProgress(panel) {
  try {
    const response = await fetch("?poll");
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const latest = page.querySelector("[data-progress]:not([data-finished])");
    if (!latest) return location.reload();
    panel.replaceChildren(...latest.childNodes);
  } catch {
    // The network has failed for a moment, so try again.
  }
  setTimeout(followProgress, POLL_MILLISECONDS, panel);
}

const progress = document.querySelector("[data-progress]");
if (progress) setTimeout(followProgress, POLL_MILLISECONDS, progress);

// Go to the first field that needs correcting, unless the top of the page has something that must be read first.
if (!document.querySelector("[data-read-first]")) {
  const error = document.querySelector(".field-error:not([hidden])");
  error?.scrollIntoView({ block: "center" });
  error?.parentElement.querySelector("input:not([type=hidden]), textarea, select")?.focus({ preventScroll: true });
}
