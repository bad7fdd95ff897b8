//! Drives Chromium over its DevTools pipe, and checks what every report must satisfy.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{env, fs, thread};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::run;

/// Only a guard against a hang, so far beyond what a loaded machine needs.
const REPLY_TIMEOUT: Duration = Duration::from_secs(600);
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --disable-dev-shm-usage \
    --remote-debugging-pipe --window-size=1400,1000";

/// A browser with one page open.
pub struct Browser {
    process: Child,
    messages: Receiver<Value>,
    events: Vec<Value>,
    session: Value,
    last_id: u64,
    url: String,
    folder: TempDir,
}

impl Browser {
    /// Opens the file `page`, and waits until it has loaded.
    pub fn open(page: &Path) -> Self {
        let mut browser = Self::start();
        browser.visit(page);
        browser
    }

    /// A browser with an empty page.
    pub fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        // Chromium reads commands from descriptor 3 and answers on 4.
        let mut process = Command::new("sh")
            .args(["-c", r#"exec "$0" "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#])
            .arg(program())
            .args(FLAGS.split_whitespace())
            .args(rustix::process::geteuid().is_root().then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (sender, messages) = mpsc::channel();
        let replies = BufReader::new(process.stdout.take().unwrap()).split(0).map_while(Result::ok);
        thread::spawn(move || {
            replies.map_while(|r| serde_json::from_slice(&r).ok()).try_for_each(|m| sender.send(m))
        });
        let mut browser = Self {
            process,
            messages,
            events: Vec::new(),
            session: Value::Null,
            last_id: 0,
            url: String::new(),
            folder,
        };

        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attach = json!({"targetId": target["targetId"], "flatten": true});
        browser.session = browser.call("Target.attachToTarget", attach)["sessionId"].take();
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    /// Goes on to another file, which is quicker than starting another browser.
    pub fn visit(&mut self, page: &Path) {
        let path = page.canonicalize().unwrap();
        let escaped = path.as_os_str().as_encoded_bytes().iter().map(|&byte| match byte {
            b'/' | b'.' | b'-' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
                char::from(byte).to_string()
            }
            _ => format!("%{byte:02X}"),
        });
        self.url = format!("file://{}", escaped.collect::<String>());
        self.events.clear();
        self.call("Page.navigate", json!({"url": self.url}));
        let url = json!(self.url);
        self.wait_until(&format!("location.href == {url} && document.readyState == 'complete'"));
    }

    /// Sends a DevTools command and gives its result.
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.last_id += 1;
        let mut command = json!({"id": self.last_id, "method": method, "params": params});
        if !self.session.is_null() {
            command["sessionId"] = self.session.clone();
        }
        self.process.stdin.as_mut().unwrap().write_all(format!("{command}\0").as_bytes()).unwrap();
        loop {
            let mut message = self
                .messages
                .recv_timeout(REPLY_TIMEOUT)
                .unwrap_or_else(|error| panic!("Chromium did not answer {method}: {error}"));
            if message["id"] == self.last_id {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    /// The value of a JavaScript expression.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let params = json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        let mut reply = self.call("Runtime.evaluate", params);
        assert!(reply["exceptionDetails"].is_null(), "{expression}: {reply}");
        reply["result"]["value"].take()
    }

    /// Waits until a JavaScript expression is true.
    pub fn wait_until(&mut self, condition: &str) {
        const PAUSE: Duration = Duration::from_millis(50);
        for _ in 0..REPLY_TIMEOUT.div_duration_f64(PAUSE) as u32 / 5 {
            if self.evaluate(&format!("Boolean({condition})")) == true {
                return;
            }
            thread::sleep(PAUSE);
        }
        panic!("never true: {condition}");
    }

    /// How many elements match a CSS selector.
    pub fn count(&mut self, selector: &str) -> usize {
        let count =
            self.evaluate(&format!("document.querySelectorAll({}).length", json!(selector)));
        count.as_u64().unwrap() as usize
    }

    /// Has the page draw all its charts, as it does before it is printed.
    pub fn draw_all(&mut self) {
        self.evaluate("dispatchEvent(new Event('beforeprint'))");
    }

    /// Prints the report and gives the text of each side. Asserts that it is sound, and that each
    /// sheet takes one side, under its title, its stamps and its page number.
    pub fn print_soundly(&mut self) -> Vec<String> {
        let sides = self.print();
        self.assert_sound();
        let mastheads = self.evaluate(
            "[...document.querySelectorAll('.masthead')].map(m => [...m.children].map(c => c.innerText))",
        );
        let mastheads: Vec<Vec<String>> = serde_json::from_value(mastheads).unwrap();
        assert_eq!(sides.len(), mastheads.len(), "{}", self.url);
        for (side, masthead) in sides.iter().zip(mastheads) {
            let top: String =
                side.trim_start().lines().take(6).flat_map(str::split_whitespace).collect();
            for word in masthead.iter().flat_map(|part| part.split_whitespace()) {
                assert!(top.contains(word), "no {word:?} at the top of\n{side}");
            }
        }
        sides
    }

    fn print(&mut self) -> Vec<String> {
        use base64::Engine as _;

        let printed = self.call("Page.printToPDF", json!({"preferCSSPageSize": true}));
        let pdf =
            base64::engine::general_purpose::STANDARD.decode(printed["data"].as_str().unwrap());
        let path = self.folder.path().join("report.pdf");
        fs::write(&path, pdf.unwrap()).unwrap();
        let text = run(Command::new("pdftotext").arg("-layout").arg(path).arg("-"));
        text.succeeds().stdout.split_terminator('\u{c}').map(str::to_owned).collect()
    }

    /// Asserts that every chart shows data, that every sheet fits a side of A4, and that nothing
    /// has been logged to the console or fetched.
    pub fn assert_sound(&mut self) {
        let faults = self.evaluate(include_str!("faults.js"));
        assert_eq!(faults, json!([]), "{}", self.url);
        for event in &self.events {
            let (method, params) = (event["method"].as_str().unwrap_or(""), &event["params"]);
            let complains =
                ["Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"];
            assert!(!complains.contains(&method), "{event}");
            if method == "Network.requestWillBeSent" {
                let url = params["request"]["url"].as_str().unwrap();
                assert!(url.starts_with("data:") || url == self.url, "the page asked for {url}");
            }
        }
        let requests = self.events.iter().filter(|e| e["method"] == "Network.requestWillBeSent");
        assert!(requests.count() > 0, "not even the page's own request was seen");
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Chromium ends, with its helpers, when its pipe closes; `wait` closes it.
        let _ = self.process.wait();
    }
}

fn program() -> PathBuf {
    let path = env::var_os("PATH").unwrap_or_default();
    let mut candidates = env::split_paths(&path).flat_map(|folder| {
        ["chromium", "chromium-browser", "google-chrome"].map(|name| folder.join(name))
    });
    let found = candidates.find(|candidate| candidate.is_file());
    found.expect("Chromium is not on PATH; `ci/test --install` installs it")
}
