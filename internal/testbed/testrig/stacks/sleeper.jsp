<%@ page session="false" %><%
  String wait = request.getParameter("wait");
  Thread.sleep(wait == null ? 0 : Math.round(Double.parseDouble(wait)));
%>ok
