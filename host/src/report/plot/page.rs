//! An HTML page that needs no other file and no script. All text is escaped here.

use super::Svg;

const STYLE: &str = include_str!("page.css");

/// Cells of text.
pub(crate) struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// So many columns on the left hold words, and the rest figures.
    pub labels: usize,
}

impl Table {
    /// The `header` has its names between bars.
    pub fn new(header: &str, labels: usize, rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        let header = header.split('|').map(String::from).collect();
        Self { header, rows: rows.into_iter().collect(), labels }
    }
}

/// A number with this many decimals, or a dash.
pub(crate) fn cell(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

/// The decimals that reach the second digit of an error.
pub(crate) fn digits(error: f64) -> usize {
    if error > 0.0 { (1.0 - error.log10().floor()).clamp(0.0, 12.0) as usize } else { 6 }
}

/// An estimate and its standard error, to the second digit of the error.
pub(crate) fn estimate(value: Option<f64>, std_error: Option<f64>) -> [String; 2] {
    let decimals = digits(std_error.unwrap_or(0.0));
    [cell(value, decimals), cell(std_error, decimals)]
}

/// A page, written from top to bottom.
pub(crate) struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        ))
    }

    pub fn heading(&mut self, text: &str) {
        self.0 += &element("h2", "", text);
    }

    pub fn subheading(&mut self, text: &str) {
        self.0 += &element("h3", "", text);
    }

    pub fn paragraph(&mut self, text: &str) {
        self.0 += &element("p", "", text);
    }

    pub fn warning(&mut self, text: &str) {
        self.0 += &element("p", " class=\"warning\"", &format!("Warning: {text}"));
    }

    pub fn list(&mut self, items: &[String]) {
        let items: String = items.iter().map(|item| element("li", "", item)).collect();
        self.0 += &format!("<ul>\n{items}</ul>\n");
    }

    pub fn table(&mut self, table: &Table) {
        let row = |tag, cells: &[String]| {
            let class = |column| if column < table.labels { " class=\"label\"" } else { "" };
            let cell = |(column, text): (_, &String)| element(tag, class(column), text);
            format!("<tr>{}</tr>", cells.iter().enumerate().map(cell).collect::<String>())
        };
        let body: String = table.rows.iter().map(|cells| row("td", cells)).collect();
        let head = row("th", &table.header);
        self.0 += &format!(
            "<div class=\"table\"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>\n"
        );
    }

    /// Pictures side by side, as many to a row as fit.
    pub fn figures<'a>(&mut self, pictures: impl IntoIterator<Item = &'a Svg>) {
        let pictures: String = pictures.into_iter().map(Svg::text).collect();
        self.0 += &format!("<figure>\n{pictures}</figure>\n");
    }

    pub fn finish(self) -> String {
        self.0 + "</body>\n</html>\n"
    }
}

fn element(tag: &str, attributes: &str, text: &str) -> String {
    format!("<{tag}{attributes}>{}</{tag}>\n", escape(text))
}

/// Enough for an element's text; no text goes into an attribute.
fn escape(text: &str) -> String {
    let text = text.replace(char::is_control, " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
