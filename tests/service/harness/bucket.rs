//! A bucket in memory, with the few requests of S3, Google's XML API and Azure that the product makes.
//! It checks no signature. A rule can answer in its place.

use std::collections::{BTreeMap, HashMap};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, RwLock};
use std::thread::{sleep, spawn};
use std::time::Duration;

use percent_encoding::percent_decode_str;

const DATE: &str = "Thu, 01 Jan 2026 00:00:00 GMT";

type Objects = BTreeMap<String, Vec<u8>>;
type Rule = Arc<dyn Fn(&Request) -> Option<Reply> + Send + Sync>;

pub struct Request {
    pub method: String,
    /// Without the bucket's name.
    pub key: String,
    pub exists: bool,
    /// With their names in lower case.
    pub headers: HashMap<String, String>,
    query: HashMap<String, String>,
    body: Vec<u8>,
}

#[derive(Default)]
pub struct Reply {
    status: u16,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
    /// The time that sending the body takes.
    duration: Duration,
    /// The connection closes after this many bytes of the body.
    cut_at: Option<usize>,
    hides_length: bool,
}

impl Reply {
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        let body = body.into();
        let mut hasher = DefaultHasher::new();
        hasher.write(&body);
        let tag = format!("\"{}\"", hasher.finish());
        let headers = vec![("ETag", tag), ("Last-Modified", DATE.into())];
        Self {
            status,
            headers,
            body,
            ..Self::default()
        }
    }

    pub fn error(status: u16, code: &str) -> Self {
        Self::new(status, format!("<Error><Code>{code}</Code></Error>"))
    }

    /// The object, from where the request asks.
    pub fn object(request: &Request, content: &[u8]) -> Self {
        let mut reply = Self::new(200, content);
        if let Some(range) = request.headers.get("range") {
            let start: usize = between(range, "=", "-")[0].parse().unwrap();
            reply.body.drain(..start);
            let size = content.len();
            reply.headers.push((
                "Content-Range",
                format!("bytes {start}-{}/{size}", size - 1),
            ));
            reply.status = 206;
        }
        reply
    }

    /// It is sent with no length, and ends with its connection.
    pub fn of_unknown_length(self) -> Self {
        Self {
            hides_length: true,
            ..self
        }
    }

    pub fn taking(self, duration: Duration) -> Self {
        Self { duration, ..self }
    }

    pub fn cut_at(self, bytes: usize) -> Self {
        Self {
            cut_at: Some(bytes),
            ..self
        }
    }

    fn send(self, mut stream: &TcpStream, has_body: bool) -> io::Result<()> {
        let headers: String = (self
            .headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\r\n")))
        .collect();
        let (status, length) = (self.status, self.body.len());
        let told = match self.hides_length {
            true => String::new(),
            false => format!("Content-Length: {length}\r\n"),
        };
        let head = format!("HTTP/1.1 {status} -\r\nConnection: close\r\n{told}{headers}\r\n");
        stream.write_all(head.as_bytes())?;
        let sent = if has_body {
            length.min(self.cut_at.unwrap_or(length))
        } else {
            0
        };
        for part in self.body[..sent].chunks(sent.div_ceil(32).max(1)) {
            sleep(self.duration / 32);
            stream.write_all(part)?;
        }
        Ok(())
    }
}

#[derive(Clone)]
pub struct Bucket {
    pub url: String,
    objects: Arc<Mutex<Objects>>,
    rule: Arc<RwLock<Rule>>,
}

impl Bucket {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let bucket = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            objects: Arc::default(),
            rule: Arc::new(RwLock::new(Arc::new(|_| None))),
        };
        let server = bucket.clone();
        spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = server.clone();
                spawn(move || server.serve(&stream));
            }
        });
        bucket
    }

    /// Those of all three providers, with dummy credentials.
    pub fn variables(&self) -> Vec<(&'static str, String)> {
        let variables = [
            ("AWS_ENDPOINT", &*self.url),
            ("AWS_ALLOW_HTTP", "true"),
            ("AWS_ACCESS_KEY_ID", "dummy"),
            ("AWS_SECRET_ACCESS_KEY", "dummy"),
            ("GOOGLE_BASE_URL", &self.url),
            ("GOOGLE_ALLOW_HTTP", "true"),
            ("GOOGLE_BEARER_TOKEN", "dummy"),
            ("AZURE_ENDPOINT", &self.url),
            ("AZURE_ALLOW_HTTP", "true"),
            ("AZURE_STORAGE_ACCOUNT_NAME", "dummy"),
            ("AZURE_STORAGE_SAS_TOKEN", "sig=a-dummy-signature"),
        ];
        variables.map(|(name, value)| (name, value.into())).into()
    }

    pub fn put(&self, key: &str, content: impl Into<Vec<u8>>) {
        self.objects
            .lock()
            .unwrap()
            .insert(key.into(), content.into());
    }

    pub fn keys(&self, prefix: &str) -> Vec<String> {
        let objects = self.objects.lock().unwrap();
        objects
            .keys()
            .filter(|key| key.starts_with(prefix))
            .cloned()
            .collect()
    }

    pub fn set_rule(&self, rule: impl Fn(&Request) -> Option<Reply> + Send + Sync + 'static) {
        *self.rule.write().unwrap() = Arc::new(rule);
    }

    fn serve(&self, stream: &TcpStream) -> Option<()> {
        let mut request = read(stream)?;
        request.exists = self.objects.lock().unwrap().contains_key(&request.key);
        let rule = self.rule.read().unwrap().clone();
        let reply =
            rule(&request).unwrap_or_else(|| answer(&mut self.objects.lock().unwrap(), &request));
        reply.send(stream, request.method != "HEAD").ok()
    }
}

fn read(stream: &TcpStream) -> Option<Request> {
    let mut reader = BufReader::new(stream);
    let lines = (&mut reader).lines().map_while(Result::ok);
    let lines: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let [method, target, _] = lines.first()?.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let headers = lines[1..].iter().filter_map(|line| line.split_once(": "));
    let headers: HashMap<_, String> = headers
        .map(|(name, value)| (name.to_lowercase(), value.into()))
        .collect();
    let mut body = vec![
        0;
        headers
            .get("content-length")
            .map_or(Some(0), |n| n.parse().ok())?
    ];
    reader.read_exact(&mut body).ok()?;
    let pairs = query
        .split('&')
        .map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    Some(Request {
        method: method.into(),
        key: key_of(path),
        exists: false,
        query: pairs
            .map(|(name, value)| (name.into(), decoded(&value.replace('+', " "))))
            .collect(),
        headers,
        body,
    })
}

fn answer(objects: &mut Objects, request: &Request) -> Reply {
    let is_azure = request.query.contains_key("comp");
    let is_new_only = ["if-none-match", "x-goog-if-generation-match"]
        .iter()
        .any(|name| request.headers.contains_key(*name));
    let text = String::from_utf8_lossy(&request.body);
    match (&*request.method, objects.get(&request.key)) {
        ("GET", _) if request.key.is_empty() => {
            listing(objects, request.query.get("prefix"), is_azure)
        }
        ("GET" | "HEAD", Some(content)) => Reply::object(request, content),
        ("PUT", Some(_)) if is_new_only => Reply::error(412, "PreconditionFailed"),
        ("PUT", _) => {
            objects.insert(request.key.clone(), request.body.clone());
            Reply::new(200, "")
        }
        ("DELETE", Some(_)) => {
            objects.remove(&request.key);
            Reply::new(204, "")
        }
        ("POST", _) if is_azure => {
            let delete = |(index, target): (usize, &str)| {
                let key = key_of(target.split('?').next().unwrap());
                let status = objects.remove(&key).map_or(404, |_| 202);
                format!("--part\r\nContent-ID: {index}\r\n\r\nHTTP/1.1 {status} -\r\n\r\n\r\n")
            };
            let parts: String = between(&text, "DELETE ", " ")
                .into_iter()
                .enumerate()
                .map(delete)
                .collect();
            let mut reply = Reply::new(202, parts + "--part--\r\n");
            reply
                .headers
                .push(("Content-Type", "multipart/mixed; boundary=part".into()));
            reply
        }
        ("POST", _) => {
            let delete = |key: &str| {
                objects.remove(key);
                format!("<Deleted><Key>{key}</Key></Deleted>")
            };
            let deleted: String = between(&text, "<Key>", "<")
                .into_iter()
                .map(delete)
                .collect();
            Reply::new(200, format!("<DeleteResult>{deleted}</DeleteResult>"))
        }
        _ => Reply::error(404, "NoSuchKey"),
    }
}

fn listing(objects: &Objects, prefix: Option<&String>, is_azure: bool) -> Reply {
    let entry = |(key, content): (&String, &Vec<u8>)| match (is_azure, content.len()) {
        (true, size) => format!(
            "<Blob><Name>{key}</Name><Properties><Last-Modified>{DATE}</Last-Modified>\
             <Content-Length>{size}</Content-Length><Content-Type>text</Content-Type></Properties></Blob>"
        ),
        (false, size) => format!(
            "<Contents><Key>{key}</Key><Size>{size}</Size><LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"
        ),
    };
    let below = objects
        .iter()
        .filter(|(key, _)| prefix.is_none_or(|prefix| key.starts_with(prefix)));
    let entries: String = below.map(entry).collect();
    match is_azure {
        true => Reply::new(
            200,
            format!("<EnumerationResults><Blobs>{entries}</Blobs></EnumerationResults>"),
        ),
        false => Reply::new(
            200,
            format!("<ListBucketResult>{entries}</ListBucketResult>"),
        ),
    }
}

fn key_of(path: &str) -> String {
    decoded(path.splitn(3, '/').nth(2).unwrap_or_default())
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into()
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    (text
        .split(start)
        .skip(1)
        .filter_map(|rest| rest.split(end).next()))
    .collect()
}
